"""The viewer's live side: the set-up form, and runs that the page steers."""
