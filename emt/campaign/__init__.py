"""Campaign files, their expansion into scenarios, and the runners."""
