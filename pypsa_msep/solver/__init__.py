"""Block-angular LP in, solution and bounds out."""
