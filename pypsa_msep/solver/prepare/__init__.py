"""From a block-angular LP to presolved blocks in standard form, with shared sparsity patterns."""
