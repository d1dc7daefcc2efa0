from panelvol_cli.main import main

main()
