"""What makes a Matplotlib figure legible, whatever it shows. Importing any module here imports Matplotlib."""
