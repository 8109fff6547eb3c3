"""LabStreamingLayer streams, the BioSemi ActiveTwo among them."""
