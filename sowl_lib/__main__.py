from sowl_lib.cli.main import main

main()
