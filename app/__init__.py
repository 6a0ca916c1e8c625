"""The service. Its public interface is HTTP and the `jumpmesh` command, not these modules."""
