from atriascope.cli import main

main()
