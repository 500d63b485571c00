"""Reading columns of numbers from tables as people save them."""
