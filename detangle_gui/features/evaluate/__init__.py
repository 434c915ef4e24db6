"""The Evaluate workspace: prediction beside truth, and the stage that lost each person."""
