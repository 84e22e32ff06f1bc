"""The subcommands of `roadtalk`, a module each."""
