from mis_em.cli.main import main

if __name__ == "__main__":
    main()
