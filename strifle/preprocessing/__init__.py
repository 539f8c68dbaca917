"""From raw columns and genotypes to standardised features. No step here sees a label."""
