"""What reading any user's file needs: errors, units, text, XML and a disk cache."""
