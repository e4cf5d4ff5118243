from ehgo.cli.app import main

main()
