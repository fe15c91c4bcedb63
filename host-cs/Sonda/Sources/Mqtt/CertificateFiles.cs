using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;

namespace Sonda;

/// <summary>Reads the PEM files that <c>[mqtt]</c> names.</summary>
internal static class CertificateFiles
{
    // A bundle of every public authority has about 200 kB.
    private const int LargestFile = 4 << 20;

    public static X509Certificate2Collection ReadAuthority(string path) =>
        Certificates(InputFile.ReadText(path, LargestFile)) is [_, ..] trusted
            ? trusted
            : throw new InputException(
                $"{path}: mqtt.ca must name a PEM file with the certificate that signed the broker's."
            );

    /// <summary>Without <paramref name="keyPath"/>, the key is in the certificate's own file.</summary>
    public static X509Certificate2 ReadClient(string path, string? keyPath)
    {
        string certificate = InputFile.ReadText(path, LargestFile);
        if (Certificates(certificate).Count == 0)
        {
            throw new InputException($"{path}: mqtt.cert must name a PEM file with the stream's certificate.");
        }

        using X509Certificate2 withKey = AddKey(certificate, keyPath ?? path);

        // TLS on Windows cannot use a key that is only in memory, as one from PEM is. One from PKCS #12 is stored.
        return X509CertificateLoader.LoadPkcs12(withKey.Export(X509ContentType.Pkcs12), password: null);
    }

    private static X509Certificate2 AddKey(string certificate, string keyPath)
    {
        string key = InputFile.ReadText(keyPath, LargestFile);
        if (!key.Contains("PRIVATE KEY-----", StringComparison.Ordinal))
        {
            throw new InputException($"{keyPath}: The file has no private key in PEM form. Name one with mqtt.key.");
        }

        if (key.Contains("Proc-Type: 4,ENCRYPTED", StringComparison.Ordinal))
        {
            throw new InputException(
                $"{keyPath}: The key is encrypted in OpenSSL's old form. Convert it with: openssl pkcs8 -topk8"
            );
        }

        bool isEncrypted = key.Contains("ENCRYPTED PRIVATE KEY", StringComparison.Ordinal);
        string? password = Environment.GetEnvironmentVariable(MqttSettings.KeyPasswordVariable);
        try
        {
            return isEncrypted
                ? X509Certificate2.CreateFromEncryptedPem(certificate, key, password)
                : X509Certificate2.CreateFromPem(certificate, key);
        }
        catch (Exception e) when (e is CryptographicException or ArgumentException)
        {
            string cause = isEncrypted
                ? $"{MqttSettings.KeyPasswordVariable} does not hold the key's password"
                : "The key is damaged";
            throw new InputException($"{keyPath}: {cause}, or the key does not belong to mqtt.cert.", e);
        }
    }

    private static X509Certificate2Collection Certificates(string pem)
    {
        X509Certificate2Collection certificates = [];
        try
        {
            certificates.ImportFromPem(pem);
            return certificates;
        }
        catch (CryptographicException)
        {
            return [];
        }
    }
}
