"""From curves to a solution: the criteria, the kernel and its results."""
