"""Write the results of a basin as its run goes on."""
