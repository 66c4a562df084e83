from obvc.tools.main import main

main()
