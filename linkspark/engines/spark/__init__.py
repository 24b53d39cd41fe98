"""The engine for Spark, classic or Connect. It only moves functions and files.

    driver --parcel--> tasks, which read their partitions with Arrow --files, receipt--> driver

Where tasks cannot open the output folder themselves, the same files pass through the JVM.
"""
