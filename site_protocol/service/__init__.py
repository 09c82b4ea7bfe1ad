"""What both services need as HTTP services: guards, settings, connections and stored state."""
