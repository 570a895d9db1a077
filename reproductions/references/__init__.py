"""Reference values for the continuous problems, by closed forms and spectral methods.

Nothing here imports the workbench, so that agreement with it is evidence. Each function takes its
resolution as an argument, and the default has converged to about nine digits.
"""
