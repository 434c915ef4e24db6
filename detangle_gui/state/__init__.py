"""What is open and chosen, the settings, and background work. No widgets here."""
