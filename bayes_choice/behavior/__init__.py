"""What a student would submit, and what a submitted list says about utility."""
