"""Readers of skeletons, from annotation tools and from pose estimators."""
