"""What the rows and columns of a `Table` mean."""
