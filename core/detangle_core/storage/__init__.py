"""Labels on disk: their files, autosave, locks and rescue copies."""
