# JNA finds classes, fields and native methods by name.
-keep class com.sun.jna.** { *; }
-keep class * extends com.sun.jna.Structure { *; }
-keep class hushwire.glue.UniffiLib { native <methods>; }
-keep class hushwire.Direct { native <methods>; }
-keepattributes RuntimeVisibleAnnotations
-dontwarn java.awt.**
