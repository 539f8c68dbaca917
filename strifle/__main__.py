from strifle.cli import main

main()
