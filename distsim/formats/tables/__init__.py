"""Tables as people, spreadsheets and R save them, for `distsim search`."""
