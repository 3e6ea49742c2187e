"""The five papers' studies, run again. Each folder holds study files and a driver."""
