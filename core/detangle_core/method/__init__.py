"""The paper's method: from a photo's maps, through regions, to its assembled people."""
