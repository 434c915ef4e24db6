"""What `main.py` does before Detangle starts. It imports only the standard library."""
