"""Models: domains, finite elements, boundary conditions, ODEs and PDEs."""
