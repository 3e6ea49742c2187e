"""The part of MATLAB that case files use, interpreted without running any code."""
