"""What lane protocols share. Read `surroundings`, `gaps`, `needs` and `courtesy`, then `driver`."""
