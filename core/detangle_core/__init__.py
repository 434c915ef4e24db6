"""Whose head, torso, arm and leg each pixel is."""
