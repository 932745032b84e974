"""Studies of speed, memory and validity. Run each as `python -m benchmarks.NAME`."""
