from windpool.cli import main

main()
