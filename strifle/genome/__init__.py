"""Work on a whole genome: principal components, the scan, and clumping."""
