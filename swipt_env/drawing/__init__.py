"""What pictures are made of. Its modules load Matplotlib, so they are imported only on demand."""
