"""The models of the line and the network that relays test against."""
