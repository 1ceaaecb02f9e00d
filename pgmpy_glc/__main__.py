from pgmpy_glc.cli import main

raise SystemExit(main())
