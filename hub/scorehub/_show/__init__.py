"""Show files: tonight's rig, and the routes from the score to it."""
