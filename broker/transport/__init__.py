"""The sockets that join the broker to the master, to node processes and to hosts."""
