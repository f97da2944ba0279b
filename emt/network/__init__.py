"""From pandapower's tables to a three-phase circuit, its topology and its equations."""
