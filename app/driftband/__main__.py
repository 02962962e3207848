from driftband.cli.main import main

main()
