"""One definition for each objective and limit."""
