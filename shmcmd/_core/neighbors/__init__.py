"""Static cell and Verlet lists, for calculators and moves of all particles."""
