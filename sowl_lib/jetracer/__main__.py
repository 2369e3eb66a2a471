from sowl_lib.jetracer.cli import main

main()
