"""Pictures and saved views."""
