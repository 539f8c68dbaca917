"""Speed and memory beside other programs: glmnet, adelie and plink2."""
