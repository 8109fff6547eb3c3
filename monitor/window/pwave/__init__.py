"""The page on which a researcher studies the P wave."""
