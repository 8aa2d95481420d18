from postfc_sql._cli.app import main

main()
