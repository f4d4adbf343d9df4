"""From a block-angular LP to presolved stages in standard form, with shared sparsity patterns."""
