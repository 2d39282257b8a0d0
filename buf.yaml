version: v2
modules:
  - path: proto
lint:
  use:
    - STANDARD
    - COMMENTS
  except:
    # The services' names are a contract with scripts outside the project.
    - SERVICE_SUFFIX
breaking:
  use:
    - FILE
