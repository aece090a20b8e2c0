"""One module for each command. `distsim.cli.command` says what such a module must define."""
