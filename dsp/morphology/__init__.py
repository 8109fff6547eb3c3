"""The shape of an averaged P wave, by the methods of four papers and the usual figures."""
