"""The subcommands of `roadtalk`: each module that has a `command` is one, under the module's name."""
