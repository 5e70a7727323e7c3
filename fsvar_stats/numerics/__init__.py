"""Array algorithms. Nothing here knows of pandas, labels or dates."""
