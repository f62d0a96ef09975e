"""The atoms' side of the problem: equilibrium, the network of levels, and the rate equations."""
