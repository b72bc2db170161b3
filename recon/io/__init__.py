"""Event files, results files and exports."""
