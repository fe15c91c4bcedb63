using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Hosting;
using Microsoft.AspNetCore.Hosting.Server;
using Microsoft.AspNetCore.Hosting.Server.Features;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Logging;
using Sonda.Server;

// Where an application already looks for such methods, so that the call needs no using.
namespace Microsoft.Extensions.DependencyInjection;

/// <summary>Hosts Sonda's service in an ASP.NET Core application.</summary>
public static class SondaServiceCollectionExtensions
{
    /// <summary>Runs every job in a folder, with the history, the routes and the page of <c>sonda serve</c>.</summary>
    /// <param name="services">The application's.</param>
    /// <param name="folder">Each NAME.toml in it is a job.</param>
    public static IServiceCollection AddSonda(this IServiceCollection services, string folder) =>
        services.AddSonda(new ServeOptions(folder));

    /// <inheritdoc cref="AddSonda(IServiceCollection, string)" path="/summary"/>
    /// <param name="services">The application's.</param>
    /// <param name="options">The folder, and the other settings.</param>
    /// <exception cref="Sonda.InputException">A setting is wrong.</exception>
    public static IServiceCollection AddSonda(this IServiceCollection services, ServeOptions options)
    {
        ArgumentNullException.ThrowIfNull(services);
        ArgumentNullException.ThrowIfNull(options);
        options.Check();
        if (services.Any(service => service.ServiceType == typeof(Site)))
        {
            throw new InvalidOperationException("AddSonda has been called before. Put all the jobs in one folder.");
        }

        services.AddSingleton(provider => new Site(
            options,
            provider.GetRequiredService<ILoggerFactory>().CreateLogger("Sonda")
        ));
        services.AddSingleton(provider => new Router(options, provider.GetRequiredService<Site>()));
        services.AddHostedService(provider => provider.GetRequiredService<Site>());
        services.AddHostedService(provider => new AddressCheck(options, provider.GetService<IServer>()));
        services.AddSingleton<IStartupFilter>(provider => new Mount(options, provider.GetRequiredService<Router>()));
        return services;
    }

    /// <summary>Under a path of their own the routes come first. Otherwise they yield to the application's.</summary>
    private sealed class Mount(ServeOptions options, Router router) : IStartupFilter
    {
        public Action<IApplicationBuilder> Configure(Action<IApplicationBuilder> next)
        {
            void AddRoutes(IApplicationBuilder application) => application.Use(router.Handle);
            return options.PathBase.Length > 0 ? AddRoutes + next : next + AddRoutes;
        }
    }

    /// <summary>An application has many ways to set its addresses. Only the server knows the outcome.</summary>
    private sealed class AddressCheck(ServeOptions options, IServer? server) : IHostedLifecycleService
    {
        public Task StartedAsync(CancellationToken cancellationToken)
        {
            Guard.CheckAddresses(server?.Features.Get<IServerAddressesFeature>()?.Addresses ?? [], options);
            return Task.CompletedTask;
        }

        public Task StartingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StartAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StoppingAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StopAsync(CancellationToken cancellationToken) => Task.CompletedTask;

        public Task StoppedAsync(CancellationToken cancellationToken) => Task.CompletedTask;
    }
}
