"""The steps that look for helices through straw centres."""
