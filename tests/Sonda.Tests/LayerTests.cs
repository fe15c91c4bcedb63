using Microsoft.CodeAnalysis;
using Microsoft.CodeAnalysis.CSharp;
using Microsoft.CodeAnalysis.CSharp.Syntax;

namespace Sonda.Tests;

/// <summary>The host's folders stand in one order, and each uses only those before it.</summary>
public class LayerTests
{
    /// <summary>A partial method has no body: source generators, which do not run here, would write it.</summary>
    private const string BodyIsGenerated = "CS8795";

    /// <summary>What the SDK's implicit usings add to every file.</summary>
    private const string ImplicitUsings = """
        global using System;
        global using System.Collections.Generic;
        global using System.IO;
        global using System.Linq;
        global using System.Net.Http;
        global using System.Threading;
        global using System.Threading.Tasks;
        """;

    private static readonly string[] Order =
    [
        "Common",
        "Storage",
        "Settings",
        "Modelling",
        "Estimation",
        "Data",
        "Sources",
        "Rows",
        "Jobs",
        "Running",
        "Results",
        "Sinks",
        "Commands",
    ];

    /// <summary>The framework and the host's dependencies.</summary>
    private static readonly MetadataReference[] References =
    [
        .. from path in ((string)AppContext.GetData("TRUSTED_PLATFORM_ASSEMBLIES")!).Split(Path.PathSeparator)
        where
            Path.GetFileNameWithoutExtension(path)
                is not ("Sonda" or "Sonda.Reports" or "Sonda.Server" or "Sonda.Cli" or "Sonda.Tests")
        select MetadataReference.CreateFromFile(path),
    ];

    [Fact]
    public void No_folder_of_the_host_uses_a_later_one()
    {
        (string Path, string Code)[] files = HostFiles();
        Assert.Empty(Order.Except(files.Select(file => FolderOf(file.Path))));
        string[] faults = Faults(files);
        Assert.True(faults.Length == 0, string.Join('\n', faults));
    }

    [Theory]
    [InlineData("Late? Field;", "Late")]
    [InlineData("List<Late>? Field;", "Late")]
    [InlineData("int Field = Late.Constant;", "Late", "Constant")]
    [InlineData("int Field = 1.Twice();", "Twice")]
    [InlineData("Func<object> Field = () => new Late();", "Late")]
    public void A_use_of_a_later_folder_is_named_and_a_use_of_an_earlier_one_is_not(string member, params string[] used)
    {
        const string Late = """
            class Late { public const int Constant = 1; }
            static class Extensions { public static int Twice(this int x) => 2 * x; }
            """;
        string user = $"class User\n{{ {member} }}";
        Assert.Equal(
            used.Select(name => $"Data/User.cs:2 uses {name} of Sources."),
            Faults(("Data/User.cs", user), ("Sources/Tables/Late.cs", Late))
        );
        Assert.Empty(Faults(("Rows/User.cs", user), ("Sources/Tables/Late.cs", Late)));
    }

    [Theory]
    [InlineData("Helpers/Stray.cs")]
    [InlineData("Stray.cs")]
    public void A_file_outside_the_ordered_folders_is_named(string path) =>
        Assert.Equal([$"{path} is in none of the ordered folders."], Faults((path, "class Stray;")));

    [Fact]
    public void A_name_that_does_not_resolve_is_a_fault_since_it_could_hide_a_use() =>
        Assert.Contains(
            "'Late'",
            Assert.Single(Faults(("Data/User.cs", "class User : Late;"))),
            StringComparison.Ordinal
        );

    /// <summary>The sources of host-cs/Sonda, with their paths from there.</summary>
    private static (string Path, string Code)[] HostFiles()
    {
        var root = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists(Path.Combine(root.FullName, "Hybrid.sln")))
        {
            root = root.Parent ?? throw new DirectoryNotFoundException("The tests must run inside the checkout.");
        }

        string host = Path.Combine(root.FullName, "host-cs", "Sonda");
        return
        [
            .. from file in Directory.EnumerateFiles(host, "*.cs", SearchOption.AllDirectories)
            let path = Path.GetRelativePath(host, file).Replace('\\', '/')
            where FolderOf(path) is not ("bin" or "obj")
            orderby path
            select (path, File.ReadAllText(file)),
        ];
    }

    private static string FolderOf(string path) => path.Split('/')[0];

    private static int PlaceOf(SyntaxTree file) => Array.IndexOf(Order, FolderOf(file.FilePath));

    private static string[] Faults(params (string Path, string Code)[] files)
    {
        SyntaxTree[] trees = [.. files.Select(file => CSharpSyntaxTree.ParseText(file.Code, path: file.Path))];
        var compilation = CSharpCompilation.Create(
            "Sonda",
            [.. trees, CSharpSyntaxTree.ParseText(ImplicitUsings)],
            References,
            new CSharpCompilationOptions(OutputKind.DynamicallyLinkedLibrary)
        );
        return [.. trees.SelectMany(tree => FaultsIn(compilation.GetSemanticModel(tree)))];
    }

    private static IEnumerable<string> FaultsIn(SemanticModel model)
    {
        SyntaxTree file = model.SyntaxTree;
        if (PlaceOf(file) < 0)
        {
            return [$"{file.FilePath} is in none of the ordered folders."];
        }

        IEnumerable<string> errors =
            from diagnostic in model.GetDiagnostics()
            where diagnostic is { Severity: DiagnosticSeverity.Error, Id: not BodyIsGenerated }
            select diagnostic.ToString();
        IEnumerable<string> laterUses =
            from name in file.GetRoot().DescendantNodes().OfType<SimpleNameSyntax>()
            let symbol = model.GetSymbolInfo(name).Symbol
            where symbol is not (null or INamespaceSymbol)
            from declaration in symbol.OriginalDefinition.DeclaringSyntaxReferences
            let place = PlaceOf(declaration.SyntaxTree)
            where place > PlaceOf(file)
            let line = name.GetLocation().GetLineSpan().StartLinePosition.Line + 1
            select $"{file.FilePath}:{line} uses {symbol.Name} of {Order[place]}.";
        return errors.Concat(laterUses).Distinct();
    }
}
