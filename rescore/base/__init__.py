"""What every layer needs: errors, limits, kernels, storage, workers and progress."""
