"""The host's side of scorehub's own firmware. Its outputs live with their families."""
