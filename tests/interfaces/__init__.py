"""What users and the add-on call: commands, batches, set-up, and released names."""
