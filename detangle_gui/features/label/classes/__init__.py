"""The user's own classes and attributes: choosing them, setting them and editing the set."""
