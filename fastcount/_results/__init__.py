"""What the entry points return, and its forms: text, plot and file."""
