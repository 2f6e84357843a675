from scorehub._cli.app import main

main()
