"""What every layer needs: units, errors, files and the kernel cache."""
